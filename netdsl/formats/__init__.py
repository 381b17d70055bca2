"""Other people's formats, and `.net` as an output: one file each."""
