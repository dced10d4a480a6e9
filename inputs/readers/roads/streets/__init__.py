"""Streets with their shapes, from OpenStreetMap and from GIS files."""
