#include "linux/ebpf/posts.h"

#include "base/containers.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

/* The devices below one interface, in the order in which they are found. */
struct descent {
    struct step {
        struct device_facts device;
        bool tagged; /* a VLAN lies above it */
    } * steps;
    uint32_t count, capacity;
    bool tagged, failed;
};

static void add_step(void *context, const struct device_facts *device)
{
    struct descent *descent = context;
    struct step *steps =
        array_reserve(descent->steps, &descent->capacity, descent->count + 1, sizeof *steps);

    descent->failed |= !steps;
    if (!steps)
        return;
    descent->steps = steps;
    steps[descent->count++] = (struct step){*device, descent->tagged};
}

const struct post *posts_find(const struct posts *posts, uint32_t interface, uint32_t device)
{
    for (uint32_t i = 0; i < posts->count; i++)
        if (posts->list[i].interface == interface && posts->list[i].device == device)
            return &posts->list[i];
    return NULL;
}

static struct post *want(struct posts *posts, uint32_t interface, uint32_t device)
{
    struct post *post = (struct post *)posts_find(posts, interface, device);

    if (!post) {
        post = array_reserve(posts->list, &posts->capacity, posts->count + 1, sizeof *post);
        if (!post)
            return NULL;
        posts->list = post;
        post += posts->count++;
        *post = (struct post){.interface = interface, .device = device};
    }
    post->wanted = true;
    return post;
}

static bool want_devices(struct posts *posts, uint32_t interface)
{
    struct descent descent = {0};
    struct device_facts device = {0};

    ask_device(posts->socket, interface, &device);
    device.index = interface; /* if it has gone, attaching will say so */
    add_step(&descent, &device);
    for (uint32_t i = 0; i < descent.count; i++) {
        const struct step step = descent.steps[i];
        bool has_ports =
            step.device.role == DEVICE_BRIDGE || step.device.role == DEVICE_REWRITING_BOND;

        descent.tagged = step.tagged || step.device.role == DEVICE_VLAN;
        /* The programs read one tag. */
        if (step.device.role == DEVICE_VLAN && !step.tagged &&
            ask_device(posts->socket, step.device.parent, &device)) {
            add_step(&descent, &device);
            continue;
        }
        if (has_ports)
            ask_ports(posts->socket, step.device.index, add_step, &descent);

        struct post *post = want(posts, interface, has_ports ? 0 : step.device.index);
        descent.failed |= !post;
        if (post)
            memcpy(post->name, step.device.name, sizeof post->name);
    }
    free(descent.steps);
    return !descent.failed;
}

static struct post *sharer(const struct posts *posts, const struct post *post, bool hooked)
{
    for (struct post *other = posts->list; other < posts->list + posts->count; other++)
        if (other != post && other->device == post->device && (!hooked || other->hook.count))
            return other;
    return NULL;
}

static void drop_unwanted(struct posts *posts)
{
    for (uint32_t i = posts->count; i-- > 0;) {
        struct post *post = &posts->list[i];
        if (post->wanted)
            continue;

        struct post *heir = post->hook.count ? sharer(posts, post, false) : NULL;
        if (heir)
            heir->hook = post->hook;
        else
            hook_detach(&post->hook);
        *post = posts->list[--posts->count];
    }
}

static void doubt(struct posts *posts, uint32_t interface)
{
    for (uint32_t i = 0; i < posts->count; i++)
        posts->list[i].wanted = posts->list[i].interface != interface;
}

void posts_remove(struct posts *posts, uint32_t interface)
{
    doubt(posts, interface);
    drop_unwanted(posts);
}

int posts_set(struct posts *posts, uint32_t interface, bool ethernet, char why[WHY_SIZE])
{
    int error = 0;

    doubt(posts, interface);
    if (!want_devices(posts, interface))
        error = EXPLAIN(why, -ENOMEM, "cannot attach the eBPF programs; leave more memory free");
    drop_unwanted(posts);
    for (struct post *post = posts->list; !error && post < posts->list + posts->count; post++)
        if (post->interface == interface && post->device && !post->hook.count &&
            !sharer(posts, post, true))
            error =
                hook_attach(&post->hook, post->device,
                            ethernet ? posts->programs->ethernet : posts->programs->bare_ip, why);
    if (error)
        posts_remove(posts, interface);
    return error;
}

/* In the order of their indexes, because the list changes meanwhile. */
void posts_refresh(struct posts *posts)
{
    char why[WHY_SIZE];

    for (uint32_t done = 0, next;; done = next) {
        next = UINT32_MAX;
        for (uint32_t i = 0; i < posts->count; i++)
            if (!posts->list[i].device && posts->list[i].interface > done &&
                posts->list[i].interface < next)
                next = posts->list[i].interface;
        if (next == UINT32_MAX)
            return;
        posts_set(posts, next, true, why); /* a failure shows as marks that pass unseen */
    }
}

void posts_free(struct posts *posts)
{
    for (uint32_t i = 0; i < posts->count; i++)
        hook_detach(&posts->list[i].hook);
    free(posts->list);
}
