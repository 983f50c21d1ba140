from pwacore.solving.budget import Budget


def climb(ascent, passes):
    budget = Budget()
    for _ in range(passes):
        ascent.advance(budget)
