package ode

// A Hold is a part of a period in which the plant's input is constant.
type Hold struct {
	// Length is in seconds. Input j is the controller's output of Ages[j] steps ago.
	Length float64
	Ages   []int
}

// Holds returns the parts of a period, in order.
func (s *Stepper) Holds() []Hold {
	var holds []Hold
	for _, p := range s.pieces {
		holds = append(holds, Hold{Length: p.h, Ages: p.ages})
	}
	return holds
}
