"""A module for each file in spec/vectors/, made of its docstring, `FIELDS` and `cases()`."""
