"""Choose each chart's data and compute its SVG geometry. The style sheet sets colours and sizes."""
