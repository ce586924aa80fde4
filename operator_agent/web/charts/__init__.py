"""What each chart shows, and its shape as SVG. The style sheet gives it colour, and stretches it to fit."""
