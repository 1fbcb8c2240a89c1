"""What a cell says, and where a file's names end and its data begins."""
