"""Reading and writing files for the command line. Nothing here is public."""
