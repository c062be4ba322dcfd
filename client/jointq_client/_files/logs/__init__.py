"""Request logs: from files to one trace, with an account of what was taken for what.

    sources/   a file, whatever holds it, as blocks of text cells under headings
    deciding/  from a sample of a file to its `schema`; `layouts/` has those of known logs
    columns    one file as arrays, by its schema alone, through `selection`, `fields` and `values/`
    joining    the files as one table of `requests`
    serving    each request's service, which takes the waits out of latencies
    tokens     in place of that, for a language model's log; `load_test` reads its tables of means
    counts/    instead, a sheet's counts by interval, or those of a histogram from `prometheus/`
    reading    these steps in order, and then `period`, `classes` and `checks`, which only warn

Nothing is imported here, so that the command line can list the layouts without loading NumPy.
"""
