package cell

import "testing"

func TestCellsTakeEveryFormOfPlant(t *testing.T) {
	for _, form := range []string{
		"state y in [-1, 1]; A = -2; B = 3",
		"state y in [-1, 1]; period = 0.1; next y = 0.8*y + 0.3*u",
		"state y in [-1, 1]; equation 2*y' + 4*y = interp(u, [-9, 9], [-54, 54])",
		"output y; transfer y = 3/((s + 2)*(s + 5))*u",
	} {
		n := newNotebook(t)
		n.run("\nsystem tank { input u in [-1, 1] delay 0.2; "+form+" }", "!Error")
		n.run("\nmodel { seed = 2 }", "nothing is trained", "!Learned the model", "!Error")
		n.run("\ncost { Q = 1; R = 1; penalize y + u } control { dt = 0.1 } simulate { starts = 0 }", "Net feedback K", "Closed-loop poles", "!Error")
		n.loads("R = 2")
	}
}
