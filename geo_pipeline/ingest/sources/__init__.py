"""Find the files of each source, record which were read, and archive them."""
