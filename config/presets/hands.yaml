# Bodies with their fingers. A hand needs about 60 pixels from its wrist to its tip; a smaller one rests.
skeleton: human_hands
