package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/xachaos/xachaos/internal/evidence/rundir"
	"github.com/xachaos/xachaos/internal/text/english"
	"github.com/xachaos/xachaos/xa"
)

// A chart has at most maxBuckets points in a line, however long the run. Its coordinates are percentages.
const (
	maxBuckets = 300
	narrowest  = 0.25 // the least width of a band, and the least distance between two marks
	maxTicks   = 8    // on the time axis
	maxLabel   = 80   // characters
)

// charts is throughput and latency over time.
type charts struct {
	Bucket     string
	Throughput string // an SVG path, like Median and Slowest
	Median     string
	Slowest    string
	Rates      []tick
	Latencies  []tick
	Times      []tick
	Bands      []band
	Marks      []tick // faults that a finding followed
}

type tick struct {
	At    float64
	Label string
}

// band is the time from a fault to its healing, or several such that are too close to tell apart.
type band struct {
	From, Width float64
	covered     float64 // the part of Width in which a fault was in force
	faults      int
	first       string // the label of the first fault
}

// Opacity is lower where the faults cover only a part of the band.
func (b band) Opacity() float64 { return hundredths(max(0.3, min(1, b.covered/b.Width))) }

// Label names the band's faults.
func (b band) Label() string {
	if b.faults > 1 {
		return fmt.Sprintf("%s, and %d more", b.first, b.faults-1)
	}
	return b.first
}

// bucket sums the samples of one step of the time axis.
type bucket struct {
	committed int
	medianSum time.Duration // the sum of the samples' medians, each as often as it has transfers
	slowest   time.Duration
}

func (b bucket) median() time.Duration { return b.medianSum / time.Duration(b.committed) }

// timeline sums a run's digests as they are read.
type timeline struct {
	start, width time.Duration
	buckets      []bucket
	bands        []band
}

// chartsOf returns nil for a directory with no transfers to chart.
func chartsOf(path string, findings []xa.Finding) *charts {
	dir, err := rundir.Open(path)
	if err != nil {
		return nil
	}
	rounds := dir.Rounds()
	var t *timeline
	for _, number := range rounds {
		digest, err := dir.ReadDigest(number)
		if err != nil {
			continue
		}
		if t == nil {
			t = newTimeline(digest.Start, endOf(dir, rounds))
		}
		t.add(digest)
	}
	if t == nil || !slices.ContainsFunc(t.buckets, func(b bucket) bool { return b.committed > 0 }) {
		return nil
	}

	c := &charts{Bucket: span(t.width), Bands: t.bands, Times: t.times(), Marks: t.marks(findings)}
	t.drawThroughput(c)
	t.drawLatency(c)
	return c
}

// endOf returns the end of the last round that has a readable digest.
func endOf(dir *rundir.Dir, rounds []int) time.Duration {
	for _, number := range slices.Backward(rounds) {
		if digest, err := dir.ReadDigest(number); err == nil {
			return digest.End
		}
	}
	return 0
}

func newTimeline(start, end time.Duration) *timeline {
	start = max(0, start).Truncate(rundir.SampleWidth)
	length := max(0, end-start)
	width := (length / maxBuckets).Truncate(rundir.SampleWidth) + rundir.SampleWidth
	return &timeline{start: start, width: width, buckets: make([]bucket, 1+length/width)}
}

func (t *timeline) length() time.Duration { return t.width * time.Duration(len(t.buckets)) }

func hundredths(x float64) float64 { return math.Round(x*100) / 100 }

// x places a moment on the time axis.
func (t *timeline) x(at time.Duration) float64 {
	return max(0, min(100, 100*float64(at-t.start)/float64(t.length())))
}

func (t *timeline) add(digest rundir.Digest) {
	for _, sample := range digest.Samples {
		i := int((sample.At - t.start) / t.width)
		if i < 0 || i >= len(t.buckets) {
			continue
		}
		b := &t.buckets[i]
		b.committed += sample.Committed
		b.medianSum += sample.Median * time.Duration(sample.Committed)
		b.slowest = max(b.slowest, sample.Slowest)
	}
	for _, fault := range digest.Faults {
		if fault.Landed {
			t.addBand(fault)
		}
	}
}

// addBand widens the last band instead, if the fault is too close to it to tell apart.
func (t *timeline) addBand(fault xa.Fault) {
	from := t.x(fault.At)
	covered := max(0, t.x(fault.Healed)-from)
	to := from + max(covered, narrowest)

	if len(t.bands) > 0 {
		last := &t.bands[len(t.bands)-1]
		if from < last.From+last.Width+narrowest {
			last.Width = hundredths(max(last.Width, to-last.From))
			last.covered += covered
			last.faults++
			return
		}
	}

	label := fmt.Sprintf("%s on %s at %s", fault.Name, fault.Node, english.Clock(fault.At))
	t.bands = append(t.bands, band{
		From:    hundredths(from),
		Width:   hundredths(to - from),
		covered: to - from,
		faults:  1,
		first:   clip(label, maxLabel),
	})
}

// marks returns a mark for the fault of each finding, unless one stands there already.
func (t *timeline) marks(findings []xa.Finding) []tick {
	var marks []tick
	taken := map[int]bool{}
	for i := range findings {
		f := &findings[i]
		if f.Fault == nil {
			continue
		}
		x := t.x(f.Fault.At)
		slot := int(x / narrowest)
		if taken[slot] {
			continue
		}
		taken[slot] = true
		label := fmt.Sprintf("%s on %s", f.Kind, place(f))
		marks = append(marks, tick{At: hundredths(x), Label: clip(label, maxLabel)})
	}
	return marks
}

// times returns the ticks of the time axis.
func (t *timeline) times() []tick {
	var ticks []tick
	step := tickStep(t.length())
	first := (t.start + step - 1).Truncate(step)
	// A damaged digest can hold any time, so at may overflow.
	for at := first; at >= 0 && at-t.start <= t.length() && len(ticks) <= maxTicks; at += step {
		ticks = append(ticks, tick{At: hundredths(t.x(at)), Label: span(at)})
	}
	return ticks
}

var roundSteps = []time.Duration{
	100 * time.Millisecond, 200 * time.Millisecond, 500 * time.Millisecond,
	time.Second, 2 * time.Second, 5 * time.Second, 10 * time.Second, 30 * time.Second,
	time.Minute, 2 * time.Minute, 5 * time.Minute, 10 * time.Minute, 30 * time.Minute,
	time.Hour, 2 * time.Hour, 6 * time.Hour, 12 * time.Hour,
}

// tickStep returns the shortest round step that divides an axis into few enough parts.
func tickStep(length time.Duration) time.Duration {
	for _, step := range roundSteps {
		if length/step < maxTicks {
			return step
		}
	}
	const day = 24 * time.Hour
	return (length / maxTicks).Truncate(day) + day
}

// drawThroughput outlines an area of steps, one for each bucket.
func (t *timeline) drawThroughput(c *charts) {
	rate := func(b bucket) float64 { return float64(b.committed) / t.width.Seconds() }
	peak := 0.0
	for _, b := range t.buckets {
		peak = max(peak, rate(b))
	}

	// The top of the scale is twice a round number, so that the middle is round too.
	unit := math.Pow(10, math.Floor(math.Log10(max(1, peak/2))))
	top := 2 * unit * math.Ceil(peak/2/unit)
	for _, share := range []float64{0, 0.5, 1} {
		c.Rates = append(c.Rates, tick{At: 100 - 100*share, Label: thousands(int(top * share))})
	}

	var path strings.Builder
	path.WriteString("M0 100")
	for i, b := range t.buckets {
		end := t.start + time.Duration(i+1)*t.width
		fmt.Fprintf(&path, "V%.1fH%.2f", 100-100*rate(b)/top, t.x(end))
	}
	c.Throughput = path.String() + "V100"
}

// logScale runs from one power of ten of nanoseconds to another.
type logScale struct{ low, high float64 }

func powerOf(d time.Duration) float64 { return math.Log10(float64(max(d, time.Microsecond))) }

func (s logScale) y(power float64) float64 { return 100 - 100*(power-s.low)/(s.high-s.low) }

// drawLatency uses a logarithmic scale, as a transfer that waits out a fault is a thousand times slower than the others.
func (t *timeline) drawLatency(c *charts) {
	scale := logScale{low: math.Inf(1), high: math.Inf(-1)}
	for _, b := range t.buckets {
		if b.committed > 0 {
			scale.low = min(scale.low, math.Floor(powerOf(b.median())))
			scale.high = max(scale.high, math.Ceil(powerOf(b.slowest)))
		}
	}
	scale.high = max(scale.high, scale.low+1)

	for power := scale.low; power <= scale.high; power++ {
		latency := time.Duration(math.Pow(10, power))
		c.Latencies = append(c.Latencies, tick{At: hundredths(scale.y(power)), Label: span(latency)})
	}
	c.Median = t.latencyLine(scale, bucket.median)
	c.Slowest = t.latencyLine(scale, func(b bucket) time.Duration { return b.slowest })
}

// latencyLine returns a line of steps, which breaks off where nothing was committed.
func (t *timeline) latencyLine(scale logScale, latency func(bucket) time.Duration) string {
	var path strings.Builder
	for i, b := range t.buckets {
		if b.committed <= 0 {
			continue
		}
		from := t.start + time.Duration(i)*t.width
		y := scale.y(powerOf(latency(b)))
		if i == 0 || t.buckets[i-1].committed <= 0 {
			fmt.Fprintf(&path, "M%.2f %.1f", t.x(from), y)
		}
		fmt.Fprintf(&path, "V%.1fH%.2f", y, t.x(from+t.width))
	}
	return path.String()
}
