"""Recording what the home answered, was contracted to and was billed."""
