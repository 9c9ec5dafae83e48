package main

import (
	"fmt"
	"strings"
)

// none fills a cell that has no figure.
const none = "–"

func percent(share float64) string { return fmt.Sprintf("%.2f%%", 100*share) }

func knownPercent(share *float64) string {
	if share == nil {
		return none
	}
	return percent(*share)
}

// A table prints as Markdown, under a heading of its own.
type table struct {
	title  string
	header []string
	rows   [][]string
}

func (t *table) add(cells ...string) { t.rows = append(t.rows, cells) }

func (t table) String() string {
	var text strings.Builder
	line := func(cells []string) {
		for _, cell := range cells {
			text.WriteString("| " + strings.ReplaceAll(cell, "|", `\|`) + " ")
		}
		text.WriteString("|\n")
	}
	text.WriteString("### " + t.title + "\n\n")
	line(t.header)
	text.WriteString(strings.Repeat("|---", len(t.header)) + "|\n")
	for _, row := range t.rows {
		line(row)
	}
	return text.String()
}
