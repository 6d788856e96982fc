# From a spec to a surrogate of a PDE solution. Run it in a copy of this folder: make N=~2^14

LATGEN ?= latgen
PYTHON ?= python3
N ?= ~2^12

all: bounds.toml model.npz

spec.toml:
	$(LATGEN) example pde > $@

# An interrupted search resumes. The checkpoint goes once it is done, as a changed spec would be refused it.
z.txt: spec.toml
	$(LATGEN) construct $< -n '$(N)' --checkpoint z.checkpoint -o $@
	rm z.checkpoint

bounds.toml: spec.toml z.txt
	$(LATGEN) bound $^ --sharp --report $@

points.npy: z.txt
	$(LATGEN) points $< -o $@

# Your own solver goes here.
samples.npy: points.npy diffusion.py
	$(PYTHON) diffusion.py $< $@

model.npz: spec.toml z.txt samples.npy
	$(LATGEN) approx spec.toml z.txt --samples samples.npy --method kernel -o $@

.PHONY: all
.DELETE_ON_ERROR:
