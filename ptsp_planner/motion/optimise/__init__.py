"""Makes a draft of a trajectory locally optimal under the real dynamics."""
