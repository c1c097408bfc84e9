package postgres

import (
	"errors"
	"slices"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestCallersWhoComeDuringARoundTripShareTheNext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const callers, unlucky = 100, 99
		refused, proceed := errors.New("refused"), make(chan struct{})
		var sizes []int
		c := crowd[int]{serve: func(members []int) error {
			<-proceed
			if sizes = append(sizes, len(members)); slices.Contains(members, unlucky) {
				return refused
			}
			return nil
		}}
		errs := make([]error, callers)
		var joined sync.WaitGroup
		for i := range callers {
			joined.Go(func() { errs[i] = c.join(i) })
			synctest.Wait()
		}
		close(proceed)
		joined.Wait()

		assert.Equal(t, []int{1, maxCrowd, callers - 1 - maxCrowd}, sizes)
		for i, err := range errs {
			assert.Equal(t, i > maxCrowd, errors.Is(err, refused), i)
		}
		assert.NoError(t, c.join(0), "a later caller starts it again")
	})
}
