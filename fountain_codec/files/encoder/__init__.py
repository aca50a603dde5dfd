"""From a file to packets: `options`, `recipes`, `file_encoder`, `spread`. None may load numpy."""
