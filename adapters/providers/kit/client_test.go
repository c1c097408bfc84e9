package kit

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestOnlyAFewCallsWaitForAChannelThatHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		channel := NewHTTP(Limits{Concurrency: 1}, NewMask(nil)).Transport.(*transport)
		require.NoError(t, channel.admit(t.Context()))
		var refused atomic.Int64
		for range 100 {
			go func() {
				assert.ErrorContains(t, channel.admit(t.Context()), "calls at once")
				refused.Add(1)
			}()
		}
		synctest.Wait()
		assert.EqualValues(t, 100-minQueue, refused.Load())
		time.Sleep(maxQueueWait)
		synctest.Wait()
		assert.EqualValues(t, 100, refused.Load())
	})
}
