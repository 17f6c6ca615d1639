"""Bayesian networks in files, through pgmpy's readers.

Those readers expect one layout of the text, allocate whatever a file declares, and drop or misread
in silence what they do not expect. So each module here outlines the network first, checks it, and
hands pgmpy a tidied copy.
"""
