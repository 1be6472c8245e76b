"""The one path from a command's options to its results. The command line and the Python API both take it.

A command is the module of its name in this package, with:

    run(work)           its results, by folder. It refuses bad options before it asks for a fit.
    folders(options)    those folders, if they are not just the command's name
    implied(given)      the options that follow from those given, if any do
"""
