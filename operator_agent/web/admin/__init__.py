"""The pages on which a treasurer keeps the members, the prices and the community's own details."""
