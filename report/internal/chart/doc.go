// Package chart lays out and renders grids of small plots with gonum/plot.
//
// A [Chart] is plain data: panels of series, under one legend. Any number in it
// may be NaN or infinite, which breaks a line there. Whatever falls outside a
// panel is clipped.
package chart
