package pipeline

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/koopmanflow/kflow/dsl"
	"github.com/koopmanflow/kflow/gomlxmodel"
	"github.com/koopmanflow/kflow/internal/sys/cache"
)

// A job is one call's source, backend, cache and clock.
type job struct {
	// spec is nil when working from a model file.
	spec  *dsl.Spec
	opts  Options
	cache cache.Cache
	began time.Time

	opening sync.Once
	opened  *gomlxmodel.Backend
	openErr error

	mu      sync.Mutex
	seconds map[string]float64
	cached  []string
	notices []string
}

func newJob(spec *dsl.Spec, opts Options) (*job, error) {
	if spec == nil {
		return nil, errors.New("there is no source; get one from dsl.Parse")
	}
	if _, known := gomlxmodel.Resolve(opts.Backend); !known {
		return nil, fmt.Errorf("%w %q; use auto, xla:cpu, xla:cuda or go", gomlxmodel.ErrUnknownBackend, opts.Backend)
	}
	return startJob(spec, opts), nil
}

func startJob(spec *dsl.Spec, opts Options) *job {
	j := &job{spec: spec, opts: opts, began: time.Now(), seconds: map[string]float64{}}
	if !opts.NoCache {
		j.cache = cache.Open(opts.Cache)
	}
	return j
}

func (j *job) backend(ctx context.Context) (*gomlxmodel.Backend, error) {
	j.opening.Do(func() {
		defer j.time("backend")()
		j.opened, j.openErr = gomlxmodel.Open(ctx, j.opts.Backend, func(notice string) { j.say("backend", "%s", notice) })
	})
	return j.opened, j.openErr
}

func (j *job) report(p Progress) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.opts.Progress != nil {
		j.opts.Progress(p)
	}
}

func (j *job) say(stage, format string, args ...any) {
	j.report(Progress{Stage: stage, Message: fmt.Sprintf(format, args...)})
}

// time starts a stage's clock, and returns the function that stops it.
func (j *job) time(stage string) (stop func()) {
	began := time.Now()
	return func() {
		j.mu.Lock()
		defer j.mu.Unlock()
		j.seconds[stage] += time.Since(began).Seconds()
	}
}

// cached returns a stage's result from the cache, or computes and stores it.
func cached[T any](j *job, stage, key string, compute func() (*T, error)) (*T, error) {
	stop := j.time(stage)
	value := new(T)
	if j.cache.Get(key, value) {
		stop()
		j.cached = append(j.cached, stage)
		j.say(stage, "unchanged, so taken from the cache")
		return value, nil
	}
	value, err := compute()
	if err != nil {
		return value, err
	}
	if err := j.cache.Put(key, value); err != nil && j.notices == nil {
		j.notices = []string{fmt.Sprintf("results are not being cached (%v); set KFLOW_CACHE to a folder that can be written", err)}
	}
	return value, nil
}

// finish stamps a result with how it was computed.
func (j *job) finish(r *Result) *Result {
	j.mu.Lock()
	defer j.mu.Unlock()
	r.Seconds = maps.Clone(j.seconds)
	r.Seconds["total"] = time.Since(j.began).Seconds()
	r.Cached = j.cached
	r.Notes = slices.Concat(r.Notes, j.notices)
	return r
}
