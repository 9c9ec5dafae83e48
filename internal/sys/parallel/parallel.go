// Package parallel shares independent jobs among the processor's cores.
package parallel

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
)

// Map returns the results of jobs 0 to n − 1, which do not depend on the number
// of cores. newWorker returns the function that one goroutine does jobs with.
// Once ctx ends, the remaining results are zero.
func Map[T any](ctx context.Context, n int, newWorker func() func(job int) T) []T {
	results := make([]T, n)
	var next atomic.Int64
	var group sync.WaitGroup
	for range min(n, runtime.GOMAXPROCS(0)) {
		work := newWorker()
		group.Go(func() {
			for ctx.Err() == nil {
				job := int(next.Add(1)) - 1
				if job >= n {
					return
				}
				results[job] = work(job)
			}
		})
	}
	group.Wait()
	return results
}
