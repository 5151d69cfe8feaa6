"""Line reports in the inventory: attaching them, and reading them under the plant as it was."""
