# From uncertain inputs to a surrogate, its Sobol' indices and their picture. Run it in a copy of this folder.

LATGEN ?= latgen
PYTHON ?= python3

flow.png: spec.toml z.txt results.csv
	$(LATGEN) approx spec.toml z.txt --samples results.csv -o model.npz --plot $@

# Your own solver goes here.
results.csv: runs.csv solver.py
	$(PYTHON) solver.py < $< > $@

runs.csv: spec.toml z.txt
	$(LATGEN) points z.txt --spec spec.toml -o $@

z.txt: spec.toml
	$(LATGEN) construct $< -o $@

.DELETE_ON_ERROR:
