"""Code shared by the operator and the homes. It avoids numpy, so that it runs on any gateway."""
