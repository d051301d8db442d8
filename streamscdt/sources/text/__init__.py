"""Reading text, for files, labels and live input alike: lines, cells, numbers, stamps and names."""
