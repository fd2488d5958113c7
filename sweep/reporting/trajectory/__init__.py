"""The trajectory behind one point of a cube: choosing the point, and labelling its values."""
