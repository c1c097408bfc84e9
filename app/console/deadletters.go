package console

import (
	"cmp"
	"slices"
	"strconv"

	"payhub/domain/job"
	"payhub/domain/page"
	"payhub/domain/problem"
	"payhub/outbox"
	"payhub/workers"
)

func deadLetterAt(jobID int64, verb string) string {
	return at("dead-letters", strconv.FormatInt(jobID, 10), verb)
}

func (r *request) replayButton(jobID int64) button {
	return r.button("Replay", deadLetterAt(jobID, "replay"))
}

func listDeadLetters(r *request) (*view, error) {
	list, err := r.DeadLetters.List(r.ctx, outbox.Selection{Stream: r.query("stream"), AppID: r.query("app")}, r.page())
	streams := each(job.WorkStreams(), func(s job.Stream) option { return option{string(s), streamName(string(s))} })
	return r.filtered(&view{
		Title: "Dead letters", Subtitle: "Work whose tries ran out. Mend the cause, then replay it.", Tabs: r.tabs("stream", slices.Concat(allOf, streams)...),
		Main: []section{paged(r, "No dead letters. All work is done, or is still being tried.", list, []column[workers.DeadLetter]{
			{"Work", func(d workers.DeadLetter) cell { return plain(d.Kind).noted(r.nameOf(d.AppID)) }},
			{"About", func(d workers.DeadLetter) cell { return found(d.ObjectID) }},
			{"Last error", func(d workers.DeadLetter) cell { return plain(d.LastError) }},
			{"Tries", func(d workers.DeadLetter) cell { return count(int64(d.Tries)) }},
			{"Gave up", func(d workers.DeadLetter) cell { return moment(d.DiedAt) }},
			{"", func(d workers.DeadLetter) cell {
				return buttons(r.button("Discard", deadLetterAt(d.JobID, "discard")), r.replayButton(d.JobID))
			}},
		})},
	}, r.appFilter()), err
}

var errNoDeadLetter = problem.NotFound("dead letter; it may have been replayed or discarded")

// deadLetter selects the job in the path. An id of zero would select them all.
func (r *request) deadLetter() (outbox.Selection, error) {
	jobID, err := strconv.ParseInt(r.param("id"), 10, 64)
	if err != nil || jobID < 1 {
		return outbox.Selection{}, errNoDeadLetter
	}
	return outbox.Selection{ID: jobID}, nil
}

func replayDeadLetter(r *request) (outcome, error) {
	letter, err := r.deadLetter()
	if err != nil {
		return outcome{}, err
	}
	n, err := r.DeadLetters.Replay(r.ctx, letter)
	return outcome{Notice: either(n > 0, "Replayed. The job has a fresh set of tries.", "It was replayed or discarded already.")}, err
}

func discardDeadLetter(r *request) (*form, error) {
	letter, err := r.deadLetter()
	if err != nil {
		return nil, err
	}
	list, err := r.DeadLetters.List(r.ctx, letter, page.Request{})
	if len(list.Data) == 0 {
		return nil, cmp.Or[error](err, errNoDeadLetter)
	}
	d := list.Data[0]
	return &form{
		Title: "Discard this dead letter", Intro: "The work is dropped for good.", Button: "Discard", Danger: true, Back: at("dead-letters"),
		Facts: []fact{{"Work", plain(d.Kind)}, {"About", found(d.ObjectID)}, {"Last error", plain(d.LastError)}}, Fields: []field{reasonField},
		Submit: taking(func(in reason) (outcome, error) {
			_, err := r.DeadLetters.Discard(r.ctx, letter, in.Reason)
			return outcome{Notice: "The dead letter is discarded."}, err
		}),
	}, nil
}
