"""What devices and files say, turned into clean readings."""
