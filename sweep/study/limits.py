"""The largest study accepted. Each limit is checked before anything of that size is allocated."""

STUDY_FILE_BYTES = 8 * 2**20
SCENARIOS = 10**12
RANGE_LENGTH = 10**9
# Listed values are written into the manifest, unlike those of a range.
LIST_LENGTH = 10**6
SAMPLES = 10**10
DISTRIBUTIONS = 500
NESTING = 200
