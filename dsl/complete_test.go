package dsl

import (
	"strings"
	"testing"
)

var earlierCells = []Source{{"In[1]", []byte(everything)}}

// In these tests, | marks the cursor.
func atCursor(marked string) (src string, cursor int) {
	return strings.Replace(marked, "|", "", 1), strings.Index(marked, "|")
}

func TestComplete(t *testing.T) {
	for marked, want := range map[string]string{
		"co|":                                                "control cost",
		"cost { Q = 1 }\nsi|":                                "simulate",
		"system s|":                                          "",
		"model {\n  de|\n}":                                  "degree",
		"model { degree = 2\n  l|":                           "layers lifting",
		"model { lifting = |":                                "flow monomials",
		"data { start = e|dge }":                             "edge",
		"data { excite u = a|":                               "aprbs",
		"data { excite u = aprbs(h|":                         "hold",
		"cost { |}":                                          "N Q R penalize",
		"cost { penalize fo|":                                "force",
		"cost { penalize x1 - x2 |":                          "weight",
		"control { limit u' |":                               "in",
		"reference { track x1 = fi|":                         "file",
		"reference { track x1 in [0, 1] |":                   "rate",
		"system { input u in [0, 1] |":                       "delay",
		"system { state x\n output x |":                      "in noise",
		"system { output y\n transfer |":                     "y",
		"system { input u\n period = 1\n transfer y = u/(z|": "z",
		"system { state speed\n equation 2*(sp|":             "speed",
		"system { state A, area\n A' = ar|":                  "area",
		"system { state x\n next x = int|":                   "interp",
		"cost { Q = d|":                                      "diag",
		"control { limit |":                                  "u x1 x2",
		"control { limit u |":                                "in",
		"control { integrate x1, |":                          "x1 x2",
		"reference { track x1 = sin(t|":                      "t tan tanh",
		"simulate { param |":                                 "k m",
		"system { state θ1, θ2\n θ1' = -θ|":                  "θ1 θ2",
		"system { let lift = 1\n l|":                         "let",
		"model { # de|":                                      "",
		`data { file = "d|`:                                  "",
	} {
		src, cursor := atCursor(marked)
		matches, start := Complete(src, cursor, earlierCells)
		equal(t, marked, strings.Join(matches, " "), want)
		if len(matches) > 0 && (!strings.HasPrefix(matches[0], src[start:cursor]) || start > 0 && !strings.ContainsAny(src[start-1:start], " \n(-")) {
			t.Errorf("%q: the word starts at %d", marked, start)
		}
	}
}

func TestDescribe(t *testing.T) {
	for marked, want := range map[string]string{
		"mo|del { }":                             "Holds: lifting, form",
		"data { d|t = 1 }":                       "between samples",
		"control { dt| = 1 }":                    "controller's period",
		"model { form = pa|per }":                "One of: anchored or paper",
		"control { |limit u in [0,1]":            "Saturates",
		"cost { Q = k| }":                        "param k = 4*m\nIts value is 8.",
		"reference { track x2| = 1 }":            "state x2 in [-pi, pi]\nx2' = force/m",
		"cost { Q = at|an2(1, 2) }":              "atan2(y, x)",
		"cost { Q = di|ag(1, 2) }":               "diagonal",
		"system { tran|sfer y = u/s }":           "sum of transfer functions",
		"system { output y; transfer y| = u/s }": "output y\ntransfer y = u/s",
		"system { state A in [0, 1]; A|' = 1 }":  "state A in [0, 1]",
		"system { x' = inte|rp(x) }":             "A table",
		"system { output x no|ise 1 }":           "standard deviation",
	} {
		src, cursor := atCursor(marked)
		if got := Describe(src, cursor, earlierCells); !strings.Contains(got, want) {
			t.Errorf("%q: got %q, want %q", marked, got, want)
		}
	}
	equal(t, "in a comment", Describe("# model", 4, nil), "")
	equal(t, "out of range", Describe("", 9, nil), "")
}
