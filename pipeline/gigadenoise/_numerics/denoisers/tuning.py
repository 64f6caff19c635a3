"""The rounds that each preset runs after the local pass.

The numbers were fitted by CMA-ES to the mean PSNR of 36 grey crops of photographs and micrographs
at σ = 15, 25 and 50, with a charge for time. No crop is from Set12, flower or the fmd images. All
are in units of the noise, so a patch's size and its group's follow its own signal-to-noise ratio.
"""

from gigadenoise._numerics.denoisers.rounds import Round

ROUNDS: dict[str, tuple[Round, ...]] = {
    "fast": (),
    "balanced": (
        Round(
            guide_share=0.28,
            pilot_share=0.09,
            carry=-0.18,
            phase=0,
            sizes=(8, 7, 6),
            members=(58, 25, 19),
            contrasts=(0.17, 1.5),
            nearness=0.003,
            outlier_penalty=0.3,
            trace_penalty=0.1,
            mean_noise=0.4,
            level_trust=0,
            nystrom=(0, 0.056, 1.48),
            pca=(0, 0.056, 1.48),
        ),
    ),
    "best": (
        Round(
            guide_share=0.17,
            pilot_share=0.92,
            carry=0.03,
            phase=0,
            sizes=(8, 8, 7),
            members=(28, 28, 41),
            contrasts=(0.4, 1.6),
            nearness=0.002,
            outlier_penalty=0,
            trace_penalty=0.5,
            mean_noise=0.05,
            level_trust=0,
            nystrom=(0.87, 0.35, 4.3),
            pca=(0.7, 0.05, 2),
        ),
        Round(
            guide_share=0.33,
            pilot_share=-0.03,
            carry=0,
            phase=2,
            sizes=(8, 7, 6),
            members=(76, 38, 27),
            contrasts=(0.33, 1.8),
            nearness=0.006,
            outlier_penalty=0.35,
            trace_penalty=0.8,
            mean_noise=1.2,
            level_trust=0,
            nystrom=(0, 0.036, 0.5),
            pca=(0, 0.036, 0.5),
        ),
    ),
}
