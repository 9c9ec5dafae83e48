package report

type unseenSummary struct {
	References  int            `json:"references"`
	Starts      int            `json:"starts"`
	Controllers []scoreSummary `json:"controllers"`
}

type scoreSummary struct {
	Name string `json:"name"`
	gradeSummary
	Diverged   float64      `json:"diverged_share"`
	References gradeSummary `json:"references"`
	Starts     gradeSummary `json:"starts"`
}

type gradeSummary struct {
	Median nullable `json:"median"`
	High   nullable `json:"p90"`
}

type marginsSummary struct {
	Equilibrium marginSummary `json:"equilibrium"`
	Worst       marginSummary `json:"worst"`
}

type marginSummary struct {
	Disk  nullable `json:"disk"`
	Gain  nullable `json:"gain_db"`
	Phase nullable `json:"phase_deg"`
	Delay nullable `json:"delay"`
}

type monteCarloSummary struct {
	startsSummary
	Outside *startsSummary `json:"outside"`
}

type startsSummary struct {
	Starts      int             `json:"starts"`
	Duration    nullable        `json:"duration"`
	Controllers []spreadSummary `json:"controllers"`
}

type spreadSummary struct {
	Name      string   `json:"name"`
	Converged float64  `json:"converged_share"`
	Diverged  float64  `json:"diverged_share"`
	Low       nullable `json:"cost_p10"`
	Median    nullable `json:"cost_median"`
	High      nullable `json:"cost_p90"`
	Worst     nullable `json:"cost_max"`
}

func (r *Report) unseenSummary() *unseenSummary {
	cards := r.scorecards()
	if len(cards) == 0 {
		return nil
	}
	s := &unseenSummary{References: cards[0].references.runs(), Starts: cards[0].starts.runs()}
	for _, card := range cards {
		s.Controllers = append(s.Controllers, scoreSummary{
			Name:         card.name,
			gradeSummary: card.all.summary(),
			Diverged:     float64(card.all.diverged) / float64(card.all.runs()),
			References:   card.references.summary(),
			Starts:       card.starts.summary(),
		})
	}
	return s
}

func (g grade) summary() gradeSummary { return gradeSummary{nullable(g.median), nullable(g.high)} }

func (r *Report) marginsSummary() *marginsSummary {
	if r.Margins == nil {
		return nil
	}
	summarise := func(m Margin) marginSummary {
		return marginSummary{nullable(m.Disk), nullable(m.Gain), nullable(m.Phase), nullable(m.Delay)}
	}
	return &marginsSummary{summarise(r.Margins.Equilibrium), summarise(r.Margins.Worst)}
}

func (r *Report) monteCarloSummary() *monteCarloSummary {
	inside := summariseStarts(r.Starts)
	if inside == nil {
		return nil
	}
	return &monteCarloSummary{*inside, summariseStarts(r.Outside)}
}

func summariseStarts(check *Starts) *startsSummary {
	spreads := spreadsOf(check)
	if len(spreads) == 0 {
		return nil
	}
	s := &startsSummary{Starts: len(spreads[0].Cost), Duration: nullable(check.Duration)}
	for _, spread := range spreads {
		t := tallyOf(spread)
		s.Controllers = append(s.Controllers, spreadSummary{
			spread.Name, float64(t.converged) / float64(t.starts), float64(t.diverged) / float64(t.starts),
			nullable(t.low), nullable(t.median), nullable(t.high), nullable(t.worst),
		})
	}
	return s
}
