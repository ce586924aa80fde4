"""The community's members: enrolling, changing, revoking, exporting and erasing them."""
