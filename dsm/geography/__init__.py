"""Places and cable runs on the earth, and the files that hold them."""
