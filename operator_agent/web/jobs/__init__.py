"""Long work that a page starts, such as an import or a closing. Each job runs in a process of its own."""
