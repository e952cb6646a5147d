"""What users pickle, as plain data that later releases can open.

==========  ===========================================================
sealing     a format's version and checksum; start here
checksum    that checksum, which no platform changes
fields      reading and checking single fields
models      a model: its settings, its sample and its frame
samples     a model's rows and columns
frames      the one stored form of a frame, for models and states alike
surfaces    the surfaces of a frame for several regressors
fits        the averages that made a frame's curves
states      ``jit``'s states and workspaces
migrations  the frames of formats 1 to 7, in today's form
==========  ===========================================================
"""
