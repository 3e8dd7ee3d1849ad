# Numbers that one kind of evidence sends from a camera to the tracker.

string name
uint32[] shape
float32[] values  # Row-major
