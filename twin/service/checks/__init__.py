"""What `twin check` looks at: the site file by itself, and the world that it describes."""
