"""From a colour image to Gaussians, materials and the colours that tell people apart."""
