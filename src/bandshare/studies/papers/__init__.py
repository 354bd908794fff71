"""The experiments of each family's paper. Their study files are in `bandshare/examples`.

A paper's module has `QUICK`, what `--quick` changes in each of its study files, and
`reproduce(experiments) -> Findings`.
"""
