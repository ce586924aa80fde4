"""What a gateway needs to connect: a broker account, topic permissions and a bundle of files."""
