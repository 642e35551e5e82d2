"""What the released commit offers its users, and how to ask any build for the same.

A survey uses a build and returns facts. `promises/` holds the released build's, one file for each
survey; a later build must give them all, and may give more. Never edit them to make a test pass.
configs/ and clogb/ are the release's configuration files and its headers without their comments.
A new survey is recorded from a build of that commit:

    sudo CLOGB_BUILD=DIR PYTHONPATH=tests/lab python3 -m released SURVEY
"""
