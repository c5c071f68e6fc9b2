/* The child of a fork does not wait for a lock that another thread held. */

#define _POSIX_C_SOURCE 200809L

#include <pthread.h>
#include <stdatomic.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

enum { LEN = 1 << 20, WORKED = 0, REFUSED = 3 };

static uint8_t parity[LEN];
static atomic_bool stop;

static int seal(lrcodec_encoder *encoder) {
    return lrcodec_encoder_seal(encoder, (uint8_t *const[]){parity}, LEN);
}

static void *keep_busy(void *encoder) {
    while (!stop) {
        EXPECT_OK(seal(encoder));
    }
    return NULL;
}

static int outcome_in_child(lrcodec_encoder *encoder) {
    const pid_t child = fork();
    EXPECT(child >= 0);
    if (child == 0) {
        alarm(30);
        const int status = seal(encoder);
        EXPECT(status == LRCODEC_OK || strstr(lrcodec_error_message(), "forked"));
        _exit(status == LRCODEC_OK ? WORKED : REFUSED);
    }
    int status;
    EXPECT(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

int main(void) {
    lrcodec *codec = codec_of("2+1");
    lrcodec_encoder *encoder;
    EXPECT_OK(lrcodec_encoder_new(codec, LEN, &encoder));
    EXPECT_OK(seal(encoder));

    pthread_t thread;
    EXPECT(pthread_create(&thread, NULL, keep_busy, encoder) == 0);
    int outcome = WORKED;
    for (int attempt = 0; attempt < 10000 && outcome == WORKED; attempt++) {
        outcome = outcome_in_child(encoder);
    }
    EXPECT(outcome == REFUSED);
    stop = true;
    EXPECT(pthread_join(thread, NULL) == 0);
    EXPECT(outcome_in_child(encoder) == WORKED);

    lrcodec_encoder_free(encoder);
    lrcodec_free(codec);
    return 0;
}
