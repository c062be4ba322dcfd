"""Decides once, from a sample, how a file is read. Nothing after this stage guesses.

recognise  the kind of file, and its layout
rows       which rows count
assign     each role's column: as the user says, else the layout, else `guess` by the headings
tokens     the columns of a language model's log
compare    what the sample's own figures show against those headings
questions  the refusal when that is not enough; `doubts` has the warnings when it is
"""
