# The error of kernel interpolation against n, for a PDE with 100 parameters. Run it in a copy of this folder:
#
#   make -j2                                    n up to 257
#   make -j2 LARGEST=64007 ALPHAS="6 8 10 12"   the figure of the manual
#   make THETAS=3.6 CURVES=spod LARGEST=4001    one curve

LATGEN ?= latgen
PYTHON ?= python3
LARGEST ?= 257
THETAS ?= 1.2 2.4 3.6
CURVES ?= spod serendipitous control analytic

# The control has the weights of pde-analytic and a finite alpha. It is the least error of these trials.
ALPHAS ?= 8
METHODS ?= kernel lattice

# alpha, q and c for each theta. At theta = 1.2 the coefficient stays positive only for c below 0.43.
setting_1.2 = 2 1.1 0.2
setting_2.4 = 4 2.2 1
setting_3.6 = 6 3.3 1

# The spec of each curve, with its flags.
published = --alpha $(word 1,$(setting)) --set q=$(word 2,$(setting))
curve_spod = pde-spod.toml $(published)
curve_serendipitous = pde-serendipitous.toml $(published)
curve_integration = pde-spod.toml $(published)
curve_analytic = pde-analytic.toml
curve_control = pde-analytic.toml --alpha $(word 2,$(trial))

PRIMES = 17 31 67 127 257 503 1009 2003 4001 8009 16007 32003 64007
SIZES := $(shell for n in $(PRIMES); do [ $$n -gt $(LARGEST) ] || echo $$n; done)
$(if $(SIZES),,$(error LARGEST must be 17 or more))
$(foreach t,$(THETAS),$(if $(setting_$t),,$(error Add alpha, q and c for this theta as setting_$t)))
$(foreach w,$(CURVES),$(if $(value curve_$w),,$(error There is no curve $w)))

# A case is named THETA_CURVE_N, or THETA_control-ALPHA-METHOD_N, and its rules take the name apart again.
CONTROLS := $(foreach a,$(ALPHAS),$(foreach m,$(METHODS),control-$a-$m))
TRIALS := $(filter-out control,$(CURVES)) $(if $(filter control,$(CURVES)),$(CONTROLS))
CASES := $(foreach n,$(SIZES),$(foreach t,$(THETAS),$(foreach w,$(TRIALS),runs/$t_$w_$n)))
theta = $(word 1,$(subst _, ,$*))
trial = $(subst -, ,$(word 2,$(subst _, ,$*)))
n = $(word 3,$(subst _, ,$*))
curve = $(word 1,$(trial))
method = $(or $(word 3,$(trial)),kernel)
criterion = $(if $(filter integration,$(curve)),integration,approximation)
setting = $(setting_$(theta))
c = $(word 3,$(setting))
problem = $(curve_$(curve)) --set theta=$(theta) --set c=$c

# Each job keeps to one core, and `make -j` fills the others.
export OMP_NUM_THREADS = 1

# The plot is drawn every time, since other cases may have been asked for.
errors.png: $(CASES:=.json)
	@$(PYTHON) plot.py $^
	@echo Wrote errors.png and errors.csv

# The error is measured on shifted copies of the lattice, with 1000 further solves or more.
$(CASES:=.json): runs/%.json: runs/%.txt solver.py
	THETA=$(theta) C=$c $(LATGEN) approx $(problem) $< --function solver.py:solve --method $(method) \
		--shifts $$((1 + 1000 / $n)) --json > $@ 2> runs/$*.log || { cat runs/$*.log >&2; false; }

$(CASES:=.txt): runs/%.txt: Makefile pde-spod.toml pde-serendipitous.toml pde-analytic.toml | runs
	$(LATGEN) construct $(problem) -n $n --criterion $(criterion) -o $@ \
		2> runs/$*.search.log || { cat runs/$*.search.log >&2; false; }

pde-%.toml:
	$(LATGEN) example pde-$* > $@

runs:
	mkdir $@

.PHONY: errors.png
.DELETE_ON_ERROR:
