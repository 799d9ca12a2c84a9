"""The numbers for each picture, which `pdfdr.plot` then draws."""
