package matlab

import (
	"fmt"
	"slices"
	"strings"

	"github.com/koopmanflow/kflow/internal/data/format"
)

// maxNameBytes bounds a full name, which grows with each level.
const maxNameBytes = 1024

// A collector flattens variables into signals, named as MATLAB would index them.
type collector struct {
	*format.Contents
	budget *format.Budget
}

// add files v under the name, group and time of like.
func (c *collector) add(v *variable, like format.Signal) error {
	switch {
	case len(like.Name) > maxNameBytes:
		return format.Damaged("a variable's name has over %d letters", maxNameBytes)
	case v.unread != "":
		c.Skip(like.Name, v.unread)
	case v.Values != nil:
		return c.Add(like, v.Array, c.budget)
	case v.class == mxCell:
		return c.addCells(v, like)
	case v.entries() == 1 && slices.Contains(v.field(0, "signals").fields, "values"):
		return c.addSimulink(v, like.Name)
	case v.fields != nil:
		return c.addFields(v, like.Name)
	}
	return nil
}

func (c *collector) addCells(v *variable, like format.Signal) error {
	for i, cell := range v.children {
		name := fmt.Sprintf("%s{%d}", like.Name, i+1)
		if len(v.children) == 1 {
			name = like.Name
		}
		if err := c.add(cell, format.Signal{Name: name, Group: like.Group}); err != nil {
			return err
		}
	}
	return nil
}

func (c *collector) addFields(v *variable, name string) error {
	for at, field := range v.fields {
		// A structure for each sample makes a signal of each field.
		if column := v.gather(at); column != nil {
			c.Signals = append(c.Signals, format.Signal{Name: name + "." + field, Values: column, Group: name})
			continue
		}
		for entry := range v.entries() {
			group := name
			if v.entries() > 1 {
				group = fmt.Sprintf("%s(%d)", name, entry+1)
			}
			child := v.children[entry*len(v.fields)+at]
			if err := c.add(child, format.Signal{Name: group + "." + field, Group: group}); err != nil {
				return err
			}
		}
	}
	return nil
}

// gather returns a field of every entry, if there are several and each is one number.
func (v *variable) gather(field int) []float64 {
	var column []float64
	for at := field; at < len(v.children) && v.entries() > 1; at += len(v.fields) {
		if len(v.children[at].Values) != 1 {
			return nil
		}
		column = append(column, v.children[at].Values[0])
	}
	return column
}

// addSimulink files a Structure With Time, or a Structure, whose time is empty.
// A signal is named by its label, and answers to its block's name too.
func (c *collector) addSimulink(v *variable, name string) error {
	signals := v.field(0, "signals")
	for i := range signals.entries() {
		like := format.Signal{Name: fmt.Sprintf("%s.signals(%d)", name, i+1), Time: v.field(0, "time").Values, Group: name}
		like.Aliases = []string{like.Name, like.Name + ".values"}
		if signals.entries() == 1 {
			like.Name = name
			like.Aliases = append(like.Aliases, name, name+".signals.values")
		}
		if label := strings.Trim(signals.field(i, "label").text, "<> "); label != "" {
			like.Name = name + "." + label
		}
		if block := signals.field(i, "blockName").text; block != "" {
			like.Aliases = append(like.Aliases, block[strings.LastIndexByte(block, '/')+1:])
		}
		if err := c.add(signals.field(i, "values"), like); err != nil {
			return err
		}
	}
	return nil
}
