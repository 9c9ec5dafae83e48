package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const versionsScript = `
import importlib.metadata as m, platform
names = "JAX", "SciPy", "NumPy", "CasADi"
print("Python " + platform.python_version(), *(f"{n} {m.version(n)}" for n in names), sep=", ")`

// findPeers settles which Python to use, and reads its peers' versions.
func (b *bench) findPeers(ctx context.Context) (err error) {
	if b.python == "" {
		if b.python, err = b.installPeers(ctx); err != nil {
			return fmt.Errorf("installing the peers needs python3, 3.11 or later, with venv; or give -python: %w", err)
		}
	}
	if b.python, err = exec.LookPath(b.python); err != nil {
		return fmt.Errorf("-python: %w", err)
	}
	if b.python, err = filepath.Abs(b.python); err != nil {
		return err
	}
	if b.peers, err = output(b.command(ctx, b.python, "-c", versionsScript)); err != nil {
		return fmt.Errorf("%s lacks the peers; install bench/peers/requirements.txt for it, or leave out -python", b.python)
	}
	return nil
}

// installPeers returns the Python of a virtual environment that has the pinned
// peers. Each set of pins has its own, and a half-made one is made again.
func (b *bench) installPeers(ctx context.Context) (string, error) {
	requirements := filepath.Join(b.root, "bench", "peers", "requirements.txt")
	pins, err := os.ReadFile(requirements)
	if err != nil {
		return "", err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	sum := sha256.Sum256(pins)
	dir := filepath.Join(cache, "kflow-bench", fmt.Sprintf("peers-%x", sum[:4]))
	python, complete := filepath.Join(dir, "bin", "python"), filepath.Join(dir, "complete")
	if _, err := os.Stat(complete); err == nil {
		return python, nil
	}
	b.say("installing JAX, SciPy and CasADi from PyPI into %s", dir)
	if _, err := output(b.command(ctx, "python3", "-m", "venv", "--clear", dir)); err != nil {
		return "", err
	}
	if _, err := output(b.command(ctx, python, "-m", "pip", "install", "--quiet", "--no-input", "--only-binary=:all:", "-r", requirements)); err != nil {
		return "", err
	}
	return python, os.WriteFile(complete, nil, 0o600)
}

// threads is the sizes of a peer's thread pools. An xla of 0 is for a peer that has none.
type threads struct{ xla, blas int }

// threadChoices returns the sizes worth trying on the given number of cores.
func threadChoices(cores int, xla bool) []threads {
	var choices []threads
	for _, n := range slices.Compact([]int{1, min(2, cores), cores}) {
		switch {
		case !xla:
			choices = append(choices, threads{blas: n})
		case n == 1:
			choices = append(choices, threads{1, 1})
		default:
			// Two pools that both spin can be slower than one.
			choices = append(choices, threads{n, 1}, threads{n, n})
		}
	}
	return choices
}

// environment returns env with these pools, and without the variables that
// would override OpenBLAS's choice of kernels for the processor.
func (t threads) environment(env []string) []string {
	env = slices.DeleteFunc(slices.Clone(env), func(entry string) bool {
		return strings.HasPrefix(entry, "OPENBLAS_CORETYPE=") || strings.HasPrefix(entry, "OPENBLAS_L2_SIZE=")
	})
	blas := strconv.Itoa(t.blas)
	env = append(env, "OPENBLAS_NUM_THREADS="+blas, "OMP_NUM_THREADS="+blas)
	if t.xla > 0 {
		env = append(env, "JAX_PLATFORMS=cpu", "PJRT_NPROC="+strconv.Itoa(t.xla))
	}
	return env
}

// A tuning is one way to run a peer. Its option is words for the peer's script.
type tuning struct {
	option string
	threads
}

func (t tuning) String() string {
	if t.xla > 0 {
		return fmt.Sprintf("%s; threads: %d XLA, %d BLAS", t.option, t.xla, t.blas)
	}
	return fmt.Sprintf("%s; threads: %d", t.option, t.blas)
}

// peer returns the command for a script of bench/peers.
func (b *bench) peer(ctx context.Context, t threads, script string, args ...string) *exec.Cmd {
	cmd := b.command(ctx, b.python, append([]string{filepath.Join("bench", "peers", script)}, args...)...)
	cmd.Env = t.environment(os.Environ())
	return cmd
}

// tuningPasses is how often each tuning is tried. The machine's speed drifts, so
// a single try could handicap a peer with a slow one.
const tuningPasses = 3

// tune returns the quickest tuning: first the best option on one thread, then
// the best threads for it. measure rules a tuning out by returning +Inf.
func tune(options []string, choices []threads, measure func(tuning) (float64, error)) (tuning, error) {
	var byOption, byThreads []tuning
	for _, option := range options {
		byOption = append(byOption, tuning{option, choices[0]})
	}
	best, err := quickest(byOption, measure)
	if err != nil {
		return best, err
	}
	for _, t := range choices {
		byThreads = append(byThreads, tuning{best.option, t})
	}
	return quickest(byThreads, measure)
}

// quickest tries the tunings in turn, and returns the one with the least time
// in any pass. One that is ruled out, or far behind, is not tried again.
func quickest(tunings []tuning, measure func(tuning) (float64, error)) (tuning, error) {
	best, least := tuning{}, math.Inf(1)
	for range tuningPasses {
		var contenders []tuning
		for _, t := range tunings {
			seconds, err := measure(t)
			if err != nil {
				return best, err
			}
			if seconds < least {
				best, least = t, seconds
			}
			if seconds < 2.5*least {
				contenders = append(contenders, t)
			}
		}
		tunings = contenders
	}
	if math.IsInf(least, 1) {
		return best, errors.New("none of the peer's options solves the problem")
	}
	return best, nil
}
