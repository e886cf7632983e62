package main

import (
	"flag"
	"fmt"
	"math"
	"os"
	"strings"
)

var chartFile = flag.String("chart", "", "draw the times of one check as SVG in this file")

type bar struct {
	name string
	time nanos
}

// draw uses a logarithmic scale from 10 ns.
func (r *run) draw(bars ...bar) {
	if *chartFile == "" {
		return
	}
	const left, perDecade, step = 190, 110, 30
	height := step*len(bars) + 60
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="700" height="%d" font-family="sans-serif" font-size="14" fill="#222">`, height)
	fmt.Fprintf(&svg, "\n<rect width=\"700\" height=\"%d\" fill=\"#fff\"/>\n<text x=\"%d\" y=\"20\" font-weight=\"bold\">Time for one check (logarithmic)</text>\n", height, left)
	for decade := range 5 {
		x := left + decade*perDecade
		fmt.Fprintf(&svg, "<path d=\"M%d 30V%d\" stroke=\"#ddd\"/><text x=\"%d\" y=\"%d\" text-anchor=\"middle\" fill=\"#666\">%s</text>\n", x, height-25, x, height-8, nanos(math.Pow10(decade+1)))
	}
	for i, b := range bars {
		y, width, colour := 35+i*step, perDecade*(math.Log10(float64(b.time))-1), "#9aa5b1"
		if strings.HasPrefix(b.name, "Forecheck") {
			colour = "#0b6e4f"
		}
		fmt.Fprintf(&svg, "<text x=\"%d\" y=\"%d\" text-anchor=\"end\">%s</text><rect x=\"%d\" y=\"%d\" width=\"%.0f\" height=\"20\" fill=\"%s\"/><text x=\"%.0f\" y=\"%d\">%s</text>\n",
			left-8, y+15, b.name, left, y, width, colour, left+width+6, y+15, b.time)
	}
	r.must(os.WriteFile(*chartFile, []byte(svg.String()+"</svg>\n"), 0o644))
}
