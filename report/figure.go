package report

func (r *Report) drawAll() []drawing { return nil }
