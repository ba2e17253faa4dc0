_target_: shop.Shelves
visits: 2000
seed: ${seed}
