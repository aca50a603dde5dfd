"""The block codecs that `tools.bench codec` times, their common job, and its report."""
