"""The web pages on which a treasurer manages the members, the prices and the community's details."""
