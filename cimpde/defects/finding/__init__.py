"""The walls and vortices of one field."""
