"""Recording a traded day, before any contract is sent."""
