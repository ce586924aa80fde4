"""Taking in what meters and price sources report."""
