"""What commands print and write. Nothing here reads a flag or calls a server."""
