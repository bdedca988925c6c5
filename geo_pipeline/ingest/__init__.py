"""Read the operator's files into hourly values.

The data passes through four packages:

1. `sources` finds the files, knows which were read before, and archives them.
2. `formats` turns the bytes of a file into tables of cells.
3. `parse` turns the cells into samples, each with a site, a time and values.
4. `aggregate` turns the samples into hourly values.

`sources` drives the other three, so imports run one way: sources, aggregate, parse, formats.
"""
