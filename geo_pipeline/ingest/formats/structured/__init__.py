"""The formats that are not one table: JSON, NetCDF, Green Button and NEM12."""
