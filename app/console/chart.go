package console

import (
	"fmt"
	"slices"
)

// chart is drawn as SVG in a box of 100 by 100, which the style sheet stretches.
type chart struct {
	Title string
	Bars  []bar
	Line  string // The points of a polyline.
}

// bar is a value with another stacked on it.
type bar struct {
	Tip                      string
	X, Width                 float32
	Y, Height, TopY, TopSize float32
}

// bars draws values, with those of over on top. over may be nil.
func bars(title string, values, over []int64, tip func(i int) string) *chart {
	if over == nil {
		over = make([]int64, len(values))
	}
	var most int64
	for i := range values {
		most = max(most, values[i]+over[i])
	}
	height := func(value int64) float32 {
		if value <= 0 {
			return 0
		}
		return max(96*float32(value)/float32(most), 2)
	}
	c, slot := &chart{Title: title}, 100/float32(len(values))
	for i := range values {
		b := bar{Tip: tip(i), X: slot * (float32(i) + 0.14), Width: slot * 0.72, Height: height(values[i]), TopSize: height(over[i])}
		b.Y = 100 - b.Height
		b.TopY = b.Y - b.TopSize
		c.Bars = append(c.Bars, b)
	}
	return c
}

// trend draws values as a line. The scale reaches at least floor, so that a trickle does not look like a flood.
func trend(title string, floor int64, values []int64) *chart {
	if len(values) == 1 {
		values = append(values, values[0])
	}
	c, most := &chart{Title: title}, max(slices.Max(values), floor)
	for i, value := range values {
		c.Line += fmt.Sprintf("%.1f,%.1f ", 100*float64(i)/float64(len(values)-1), 95-90*float64(value)/float64(most))
	}
	return c
}
