package zoo

// A Plant is a source, with its equations written a second time.
type Plant struct {
	Name string
	// Path is from the top of the checkout.
	Path string
	// Rates is the body of func f(x, u) state, with package math's names in scope.
	Rates string
	// Tones describes each tracked state's stated sinusoid, in order.
	Tones []Tone
	Targets
}

// Targets is what a plant's exported controller must achieve. A zero sets no target.
type Targets struct {
	// The most excess: on the stated run, on the worst of its three sizes, and in
	// the median on two tones.
	Stated, Scaled, TwoTone float64
	// Failing is the most share of the starts in the box that may not converge.
	Failing float64
	// Optimum is the stated run's, where a search can miss it.
	Optimum float64
	// LosesNone asks for every start in the wide box that Taylor LQR comes back from.
	LosesNone bool
}

// A Tone is the size and speed of a state's references.
type Tone struct {
	State                int
	Amplitude, Frequency float64
	// Rate is the state that a run starts at the reference's rate, or 0 for none.
	Rate int
}

// Named returns the plant of that name, and whether there is one.
func Named(name string) (Plant, bool) {
	for _, p := range Plants {
		if p.Name == name {
			return p, true
		}
	}
	return Plant{}, false
}

// Plants is every one that the zoo knows.
var Plants = []Plant{
	{
		Name: "underwater", Path: "examples/underwater.kf",
		Targets: Targets{Stated: 0.005},
		Rates:   "return state{x[1], -x[0] - x[1] - x[1]*Abs(x[1]) + u[0]}",
	},
	{
		Name: "damping", Path: "examples/damping.kf",
		Targets: Targets{Stated: 0.0173, Scaled: 0.03, TwoTone: 0.01},
		Rates:   "return state{x[1], -5*x[0] - 0.3*x[1] - 5*x[1]*(x[1]*x[1]+Abs(x[1])) - 10*x[1]*Sin(5*x[0])*Cos(2*x[0]) + u[0]}",
		Tones:   []Tone{{0, 0.6, 1, 1}},
	},
	{
		Name: "vanderpol", Path: "examples/vanderpol.kf",
		Targets: Targets{Stated: 0.0168},
		Rates:   "return state{2*x[1], -0.8*x[0] + 2*x[1] - 10*x[0]*x[0]*x[1] - u[0]}",
	},
	{
		Name: "pendulums", Path: "examples/pendulums.kf",
		Targets: Targets{Scaled: 0.02, TwoTone: 0.01},
		Rates: `spring := 3*Sin(x[0]-x[2])
			return state{
				x[1], -9*Sin(x[0]) - 0.3*x[1] - 0.8*Tanh(8*x[1]) - spring + u[0],
				x[3], -6*Sin(x[2]) - 0.3*x[3] - 0.5*x[3]*Abs(x[3]) + spring + u[1],
			}`,
		Tones: []Tone{{0, 1.2, 1, 1}, {2, 1, 1, 3}},
	},
	{
		Name: "vehicle", Path: "examples/vehicle.kf",
		Targets: Targets{Stated: 0.031, Scaled: 0.04},
		Rates: `sin, cos := Sincos(x[2])
			surge, sway, yaw := x[3], x[4], x[5]
			return state{
				surge*cos - sway*sin, surge*sin + sway*cos, yaw,
				(u[0] + 35*sway*yaw - surge*(4+18*Abs(surge))) / 25,
				(u[1] - 25*surge*yaw - sway*(6+22*Abs(sway))) / 35,
				(u[2] - 10*surge*sway - yaw*(1+2*Abs(yaw))) / 4,
			}`,
		Tones: []Tone{{0, 2, 0.5, 3}, {1, 2, 0.5, 4}, {2, 0.6, 0.5, 5}},
	},
	{
		Name: "varying_gain", Path: "testdata/plants/varying_gain.kf",
		Targets: Targets{Stated: 0.042, LosesNone: true},
		Rates:   "return state{x[1], -2*Sin(x[0]) - 0.5*x[1] + (2+Tanh(2*x[0]))*u[0]}",
		Tones:   []Tone{{0, 1.2, 1, 1}},
	},
	{
		Name: "arm2", Path: "examples/zoo/arm2.kf",
		Targets: Targets{Scaled: 0.04, TwoTone: 0.01},
		Rates: `sin, cos := Sincos(x[1])
			a, b, d := 1.666+cos, 0.333+cos/2, 0.333
			forearm := 4.905 * Sin(x[0]+x[1])
			r1 := u[0] + sin/2*x[3]*(2*x[2]+x[3]) - 14.715*Sin(x[0]) - forearm - 0.2*x[2]
			r2 := u[1] - sin/2*x[2]*x[2] - forearm - 0.2*x[3]
			return state{x[2], x[3], (d*r1 - b*r2) / (a*d - b*b), (a*r2 - b*r1) / (a*d - b*b)}`,
		Tones: []Tone{{0, 1.4, 1.5, 2}, {1, 1.2, 2, 3}},
	},
	{
		Name: "ballbeam", Path: "examples/zoo/ballbeam.kf",
		Targets: Targets{Scaled: 0.05, Failing: 0.15},
		Rates:   "return state{x[1], 0.7143 * (x[0]*x[3]*x[3] - 9.81*Sin(x[2])), x[3], u[0]}",
		Tones:   []Tone{{0, 1.2, 1.5, 1}},
	},
	{
		Name: "cartpole", Path: "examples/zoo/cartpole.kf",
		Targets: Targets{Stated: 0.0002},
		Rates: `sin, cos := Sincos(x[2])
			cart := (u[0] + 0.3*sin*(0.5*x[3]*x[3]-9.81*cos)) / (1 + 0.3*sin*sin)
			return state{x[1], cart, x[3], 2 * (9.81*sin - cart*cos)}`,
	},
	{
		Name: "crane", Path: "examples/zoo/crane.kf",
		Targets: Targets{Stated: 0.04},
		Rates:   "return state{x[1], u[0], x[3], -(9.81*Sin(x[2])+u[0]*Cos(x[2]))/2 - 0.02*x[3]}",
	},
	{
		Name: "f8", Path: "examples/zoo/f8.kf",
		Targets: Targets{Stated: 0.03},
		Rates: `a, q, v := x[0], x[2], u[0]
			return state{
				-0.877*a + q - 0.088*a*q + 0.47*a*a - 0.019*x[1]*x[1] - a*a*q + 3.846*a*a*a + v*(-0.215+0.28*a*a+0.47*a*v+0.63*v*v),
				q,
				-4.208*a - 0.396*q - 0.47*a*a - 3.564*a*a*a + v*(-20.967+6.265*a*a+46*a*v+61.4*v*v),
			}`,
	},
	{
		Name: "lorenz", Path: "examples/zoo/lorenz.kf",
		Targets: Targets{Stated: 0.05, Optimum: 265.50},
		Rates:   "return state{10*(x[1]-x[0]) + u[0], x[0]*(28-x[2]) - x[1], x[0]*x[1] - 8*x[2]/3}",
	},
	{
		Name: "maglev", Path: "examples/zoo/maglev.kf",
		Targets: Targets{Stated: 0.01},
		Rates:   "return state{x[1], 9.81 - 9.81e-4*Pow(u[0]/x[0], 2)}",
		Tones:   []Tone{{0, 0.004, 10, 1}},
	},
	{
		Name: "quad2d", Path: "examples/zoo/quad2d.kf",
		Targets: Targets{Scaled: 0.06, TwoTone: 0.01, Failing: 0.2},
		Rates: `sin, cos := Sincos(x[2])
			thrust := 2 * (u[0] + u[1])
			return state{x[3], x[4], x[5], -thrust * sin, thrust*cos - 9.81, 37.5 * (u[1] - u[0])}`,
		Tones: []Tone{{0, 1.5, 1.8, 3}, {1, 1.5, 1.8, 4}},
	},
	{
		Name: "quad3d", Path: "examples/zoo/quad3d.kf",
		Targets: Targets{Scaled: 0.06},
		Rates: `sf, cf := Sincos(x[3])
			st, ct := Sincos(x[4])
			sp, cp := Sincos(x[5])
			p, q, r := x[9], x[10], x[11]
			return state{
				x[6], x[7], x[8],
				p + (q*sf+r*cf)*st/ct, q*cf - r*sf, (q*sf + r*cf) / ct,
				u[0]*(cf*st*cp+sf*sp) - 0.1*x[6], u[0]*(cf*st*sp-sf*cp) - 0.1*x[7], u[0]*cf*ct - 9.81 - 0.1*x[8],
				100*u[1] - q*r, 100*u[2] + p*r, 50 * u[3],
			}`,
		Tones: []Tone{{0, 1.5, 1.2, 6}, {1, 0.75, 2.4, 7}},
	},
	{
		Name: "ship", Path: "examples/zoo/ship.kf",
		Targets: Targets{Stated: 0.05},
		Rates:   "return state{x[1], (0.185*u[0] - x[1] - 400*x[1]*x[1]*x[1]) / 107}",
	},
	{
		Name: "reactor", Path: "examples/zoo/reactor.kf",
		Targets: Targets{Scaled: 0.04, TwoTone: 0.01},
		Rates: `rate := 0.072 * (1 - x[0]) * Exp(20*x[1]/(20+x[1]))
			return state{rate - x[0], 8*rate - 1.3*x[1] + 0.3*u[0]}`,
		Tones: []Tone{{1, 1, 0.8, 0}},
	},
	{
		Name: "joint", Path: "examples/zoo/joint.kf",
		Targets: Targets{Scaled: 0.04, TwoTone: 0.01},
		Rates: `twist := x[1] - x[0]
			spring := twist * (20 + 15*twist*twist)
			return state{x[2], x[3], spring - 6*Sin(x[0]) - 0.1*x[2], 2*(u[0]-spring) - 0.5*x[3]}`,
		Tones: []Tone{{0, 1.2, 1.2, 2}},
	},
	{
		Name: "boost", Path: "examples/zoo/boost.kf",
		Targets: Targets{Scaled: 0.04, TwoTone: 0.01},
		Rates:   "return state{1000 * (12 - (1-u[0])*x[1]), ((1-u[0])*x[0] - x[1]/20) / 470e-6}",
		Tones:   []Tone{{1, 5, 100, 0}},
	},
	{
		Name: "swingup", Path: "examples/zoo/swingup.kf",
		Targets: Targets{Stated: 0.7, Failing: 0.03, Optimum: 257.41},
		Rates:   "return state{x[1], 9.81*Sin(x[0]) - 0.1*x[1] + u[0]}",
	},
}
