"""The operator's dashboard, the treasurer's pages, the members' pages and the JSON API."""
