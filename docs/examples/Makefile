# From a spec to a surrogate of a PDE solution. Run it in a copy of this folder: make N=~2^14

LATGEN ?= latgen
PYTHON ?= python3
# Without N, the last one is kept.
LAST_N := $(shell cat n.txt 2>/dev/null)
N ?= $(or $(LAST_N),~2^12)

all: bounds.toml model.npz

spec.toml:
	$(LATGEN) example pde > $@

# Make sees only files, so N is kept in one. A new N or spec also ends the use of the old checkpoint.
ifneq ($(N),$(LAST_N))
.PHONY: n.txt
endif
n.txt: spec.toml
	rm -f z.checkpoint
	echo '$(N)' > $@

# An interrupted search resumes.
z.txt: spec.toml n.txt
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
