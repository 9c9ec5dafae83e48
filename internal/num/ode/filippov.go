package ode

import (
	"math"

	"github.com/koopmanflow/kflow/internal/num/small"
)

// A mode says, with a bit for each plane, which side a state is on or is
// leaving for, and on which planes it is stuck.
type mode struct{ above, below, stuck uint32 }

// A field is a plant's motion in Filippov's sense ("Differential equations with
// discontinuous right-hand sides", 1988). Off the planes it is f. On them, each
// jump takes a share between −1 and 1, as sign(0) might: the share that keeps
// the state on the plane if there is one, and otherwise that of the side to
// which it leaves. For dry friction, that share is the force which holds the body.
type field struct {
	plant  Plant
	d, m   int
	planes []plane
	// aside is a short move that leaves all planes.
	aside []float64

	// The last call of derive leaves the following. The state is on the planes
	// touched. For each of those, jumps has half of f's jump, shares its share
	// and held whether the state stays on it.
	touched []int
	jumps   []float64
	shares  []float64
	held    []bool

	// coupling(i, j) is how share j changes the speed across plane i, and
	// speeds are those speeds without any share.
	coupling, speeds []float64
	// holding lists the touched planes that are held, and system is their coupling.
	holding     []int
	system, rhs []float64
	// The rest is working memory.
	moved, probe, rate, other, jacobianJumps, rows []float64
}

func newField(plant Plant, planes []plane, aside []float64) *field {
	d, m := plant.Dims()
	k := len(planes)
	return &field{
		plant: plant, d: d, m: m, planes: planes, aside: aside,
		jumps: make([]float64, k*d), shares: make([]float64, k), held: make([]bool, k),
		coupling: make([]float64, k*k), speeds: make([]float64, k),
		system: make([]float64, k*k), rhs: make([]float64, k),
		moved: make([]float64, d), probe: make([]float64, d), rate: make([]float64, d),
		other: make([]float64, d*(d+m)), jacobianJumps: make([]float64, k*d*(d+m)),
	}
}

// derive sets dx to the motion at x, and returns its mode.
func (f *field) derive(dx, x, u []float64) mode {
	var now mode
	f.touched = f.touched[:0]
	for i := range f.planes {
		p := &f.planes[i]
		height := p.height(x, u)
		switch {
		case math.Abs(height) <= p.band:
			f.touched = append(f.touched, i)
		case height > 0:
			now.above |= 1 << i
		default:
			now.below |= 1 << i
		}
	}
	if len(f.touched) == 0 {
		f.plant.Derive(dx, x, u)
		return now
	}
	f.split(dx, f.jumps, x, func(dst, at []float64) { f.plant.Derive(dst, at, u) })
	f.couple(dx)
	f.share(x, u)
	for n, i := range f.touched {
		small.AddScaled(dx, f.shares[n], f.jumps[n*f.d:])
		switch {
		case f.held[n]:
			now.stuck |= 1 << i
		case f.shares[n] > 0:
			now.above |= 1 << i
		case f.shares[n] < 0:
			now.below |= 1 << i
		}
	}
	// Rounding must not let a body creep.
	for _, n := range f.holding {
		p := &f.planes[f.touched[n]]
		small.AddScaled(dx, -small.Dot(p.normal, dx), p.across)
	}
	return now
}

// split writes a function at x as its mean over the sides of the touched
// planes, and half of its jump across each. The jumps are taken to add up.
func (f *field) split(mean, jumps, x []float64, evaluate func(dst, at []float64)) {
	other := f.other[:len(mean)]
	straddle := func(above, at, move []float64, length float64) {
		for j, v := range at {
			f.probe[j] = v + length*move[j]
		}
		evaluate(above, f.probe)
		for j, v := range at {
			f.probe[j] = v - length*move[j]
		}
		evaluate(other, f.probe)
	}
	several := len(f.touched) > 1
	for n, i := range f.touched {
		p, jump := &f.planes[i], jumps[n*len(mean):][:len(mean)]
		copy(f.moved, x)
		if several {
			small.AddScaled(f.moved, 1, f.aside)
			small.AddScaled(f.moved, -small.Dot(p.normal, f.aside), p.across)
		}
		straddle(mean, f.moved, p.across, 2*p.band)
		for j, below := range other {
			jump[j] = (mean[j] - below) / 2
		}
	}
	if several {
		straddle(mean, x, f.aside, 1)
	}
	for j, below := range other {
		mean[j] = (mean[j] + below) / 2
	}
}

// couple sets coupling and speeds, given the mean of f.
func (f *field) couple(mean []float64) {
	k := len(f.touched)
	for n, i := range f.touched {
		jump := f.jumps[n*f.d:][:f.d]
		for j, jumps := range f.planes[i].jumps {
			if !jumps {
				jump[j] = 0
			}
		}
		f.speeds[n] = small.Dot(f.planes[i].normal, mean)
		for row, other := range f.touched {
			f.coupling[row*k+n] = small.Dot(f.planes[other].normal, jump)
		}
	}
}

// attracts reports whether touched plane n's jump pushes towards the plane.
func (f *field) attracts(n int) bool { return f.coupling[n*len(f.touched)+n] < 0 }

// share finds the shares. They solve a complementarity problem, here by Murty's
// method: hold every plane, then change the first that is wrong until none is.
func (f *field) share(x, u []float64) {
	for n, i := range f.touched {
		f.held[n] = f.attracts(n)
		f.shares[n] = sign(f.speeds[n])
		if f.shares[n] == 0 {
			f.shares[n] = sign(f.planes[i].height(x, u))
		}
	}
	// Friction needs about one change for each contact.
	for range 8 * len(f.touched) {
		if !f.balance() {
			break
		}
		n := f.firstWrong()
		if n < 0 {
			return
		}
		f.held[n] = !f.held[n]
		f.shares[n] = sign(f.shares[n])
	}
	// The motion is not unique, as in Painlevé's paradox. Nothing is held.
	f.holding = f.holding[:0]
	for n := range f.touched {
		f.held[n] = false
		f.shares[n] = sign(f.speeds[n])
	}
}

// balance sets the shares of the held planes so that nothing moves across them.
func (f *field) balance() bool {
	f.holding = f.holding[:0]
	for n := range f.touched {
		if f.held[n] {
			f.holding = append(f.holding, n)
			f.shares[n] = 0
		}
	}
	rhs := f.rhs[:len(f.holding)]
	for row, n := range f.holding {
		rhs[row] = f.speed(n)
	}
	if !f.solve(rhs) {
		return false
	}
	for row, n := range f.holding {
		f.shares[n] = rhs[row]
	}
	return true
}

// solve overwrites speeds across the held planes, which may have many columns,
// with the shares that cancel them.
func (f *field) solve(speeds []float64) bool {
	// Three contacts between two bodies and the ground have no unique forces.
	const redundancy = 1e-11
	k := len(f.holding)
	for row, i := range f.holding {
		for col, j := range f.holding {
			f.system[row*k+col] = -f.coupling[i*len(f.touched)+j]
		}
		if k > 1 {
			f.system[row*k+row] *= 1 + redundancy
		}
	}
	return k == 0 || small.SolvePositive(f.system[:k*k], speeds, k)
}

// speed returns the speed across touched plane n, with the present shares.
func (f *field) speed(n int) float64 {
	k := len(f.touched)
	return f.speeds[n] + small.Dot(f.shares[:k], f.coupling[n*k:])
}

// firstWrong returns a plane that is held by more than its jump can give, or is
// let go against its motion; or −1.
func (f *field) firstWrong() int {
	for n := range f.touched {
		if f.held[n] && math.Abs(f.shares[n]) > 1 {
			return n
		}
		rounding := 1e-14 * math.Abs(f.speeds[n])
		if !f.held[n] && f.attracts(n) && f.shares[n]*f.speed(n) < -rounding {
			return n
		}
	}
	return -1
}

// settle puts x exactly on the given planes.
func (f *field) settle(x, u []float64, planes uint32) {
	for i := 0; planes>>i != 0; i++ {
		if planes>>i&1 == 1 {
			small.AddScaled(x, -f.planes[i].height(x, u), f.planes[i].across)
		}
	}
}

func sign(v float64) float64 {
	if v == 0 {
		return 0
	}
	return math.Copysign(1, v)
}
