"""VDA 5050 on the wire: versions 2.0, 2.1 and 3.0 read into, and written from, one set of types."""
