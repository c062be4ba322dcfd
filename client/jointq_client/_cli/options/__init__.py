"""What the user typed, as values: the flags that commands share, and the files that they name."""
