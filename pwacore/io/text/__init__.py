"""Tables as people, agencies and loggers save them: text files and workbooks."""
